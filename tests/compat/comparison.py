"""What counts as compatible: all that was frozen is still there, and anything may have been added."""

import math

# Lists of remarks, which a better method may leave empty. Their items are text.
REMARKS = {"warnings", "notes"}
# Tables whose keys depend on what happened or was chosen, so that only the table itself is promised.
OUTCOMES = {"statuses", "settings"}

# Far above the integrators' 1e-9 and the rounding of another processor, and far below any change of meaning.
RELATIVE_TOLERANCE = 1e-6
ABSOLUTE_TOLERANCE = 1e-8


def types_of(value, key=""):
    """The value with the name of its type in place of each number, text and flag. A list keeps one item for all."""
    match value:
        case dict():
            return {} if key in OUTCOMES else {name: types_of(item, name) for name, item in value.items()}
        case [] if key in REMARKS:
            return ["text"]
        case list():
            return [union([types_of(item) for item in value])] if value else []
        case bool():
            return "flag"
        case int() | float():
            return "number"
        case str():
            return "text"
    return None


def union(types):
    """The type of the items of one list. Null stands for a figure that does not exist, so it adds nothing."""
    types = [each for each in types if each is not None]
    if not types:
        return None
    if all(isinstance(each, dict) for each in types):
        keys = dict.fromkeys(key for each in types for key in each)
        return {key: union([each.get(key) for each in types]) for key in keys}
    if all(isinstance(each, list) for each in types):
        items = [item for each in types for item in each]
        return [union(items)] if items else []
    return " or ".join(sorted(set(map(str, types))))


def losses(frozen, found, path):
    """Yields a line for each thing that is gone or changed. A frozen null or empty list may since have been filled."""
    if frozen is None:
        return
    if isinstance(frozen, dict) and isinstance(found, dict):
        for key, item in frozen.items():
            if key in found:
                yield from losses(item, found[key], f"{path}.{key}")
            else:
                yield f"{path}.{key} is gone"
    elif isinstance(frozen, list) and isinstance(found, list) and len(frozen) in (0, len(found)):
        for index, item in enumerate(frozen):
            yield from losses(item, found[index], f"{path}[{index}]")
    elif not same(frozen, found):
        yield f"{path} was {frozen!r}, and is {found!r}"


def same(frozen, found):
    if type(frozen) in (int, float) and type(found) in (int, float):
        return math.isclose(frozen, found, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)
    return type(frozen) is type(found) and frozen == found
