// Scales, ticks and contours. Nothing here touches the page.
"use strict";

function extent(lists) {
  let low = Infinity, high = -Infinity;
  for (const list of lists) {
    for (const value of list) {
      if (value === null) continue;
      low = Math.min(low, value);
      high = Math.max(high, value);
    }
  }
  return [low, high];
}

// Widens a range by a share of itself, and gives an empty or flat one some height.
function padded([low, high], share) {
  if (low > high) return [0, 1];
  const size = Math.max(Math.abs(low), Math.abs(high));
  const margin = high - low > 1e-12 * size ? share * (high - low) : 0.05 * size || 1;
  return [low - margin, high + margin];
}

// Maps values to pixels; `back` is its inverse.
function scale([low, high], from, to) {
  const forward = value => from + (value - low) / (high - low) * (to - from);
  forward.back = pixel => low + (pixel - from) / (to - from) * (high - low);
  return forward;
}

function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * ([1, 2, 5].find(factor => factor * power >= 0.8 * rough) ?? 10);
}

function spelled(value, digits = 12) {
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return size !== 0 && (size < 1e-4 || size >= 1e7) ? rounded.toExponential().replace("e+", "e") : String(rounded);
}

function ticks([low, high], count, least = 0) {
  const step = Math.max(roundStep((high - low) / count), least), first = Math.ceil(low / step - 1e-9), found = [];
  for (let i = 0; i < 50 && (first + i) * step <= high + 1e-9 * step; ++i) found.push((first + i) * step);
  return found.map(value => ({ at: value, text: spelled(value) }));
}

// For a range of decimal logarithms.
function logTicks([low, high], count) {
  if (high - low > 2.5) return ticks([low, high], count, 1).map(({ at }) => ({ at, text: spelled(10 ** at) }));
  let values = [];
  for (let power = Math.floor(low); power <= high; ++power) values.push(...[1, 2, 5].map(f => f * 10 ** power));
  if (high - low < 1) values = ticks([10 ** low, 10 ** high], count).map(tick => tick.at);
  return values.map(value => ({ at: Math.log10(value), text: spelled(value) })).filter(({ at }) => at >= low && at <= high);
}

// Round levels that crowd towards the top, where an optimum is flat.
function contourLevels(z) {
  const sorted = z.filter(value => value !== null).sort((a, b) => a - b);
  if (sorted.length === 0) return [];
  const values = [0.04, 0.12, 0.24, 0.37, 0.5, 0.62, 0.73, 0.83, 0.91, 0.96, 0.99, 1]
    .map(share => sorted[Math.floor(share * (sorted.length - 1))]);
  const levels = values.slice(0, -1).map((value, i) => {
    const step = roundStep((values[i + 1] - value) / 3);
    return Number((Math.round(value / step) * step).toPrecision(10));
  });
  return [...new Set(levels.filter(Number.isFinite))];
}

// Marching squares: the segments, as pairs of points, along which the surface has this level.
function contour({ x, y, z }, level) {
  const segments = [];
  for (let j = 0; j + 1 < y.length; ++j) {
    for (let i = 0; i + 1 < x.length; ++i) {
      const corners = [[i, j], [i + 1, j], [i + 1, j + 1], [i, j + 1]].map(([a, b]) => [x[a], y[b], z[b * x.length + a]]);
      if (corners.some(corner => corner[2] == null)) continue;
      const crossings = corners.flatMap((a, k) => {
        const b = corners[(k + 1) % 4], share = (level - a[2]) / (b[2] - a[2]);
        return (a[2] < level) === (b[2] < level) ? [] : [[a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])]];
      });
      for (let k = 0; k < crossings.length; k += 2) segments.push(crossings.slice(k, k + 2));
    }
  }
  return segments;
}
