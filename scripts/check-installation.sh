#!/usr/bin/env bash
# Puts plantfit in a scratch folder and uses it there as a user would.
# usage: check-installation.sh package FILE.deb | clone REPOSITORY
set -Eeuo pipefail
source=$(realpath "$2")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
trap 'echo "check-installation.sh: failed at line $LINENO" >&2' ERR
cd "$scratch"
prefix=$scratch/usr

from_package() {
  dpkg-deb --extract "$source" .
  echo "The package depends on every library that its files need, and none looks in the build tree."
  local depends headers needed owners
  depends=$(dpkg-deb --field "$source" Depends | tr ',|' '\n\n' | awk '{print $1}')
  headers=$(find usr -type f \( -path usr/bin/plantfit -o -name '*.so*' \) -exec objdump -p {} +)
  for needed in $(awk '$1 == "NEEDED" {print $2}' <<<"$headers" | sort -u); do
    owners=$(dpkg-query --search "*/$needed" | cut -d: -f1)
    grep -qxF "$owners" <<<"$depends" || { echo "nothing provides $needed" >&2 && exit 1; }
  done
  if grep -E 'RPATH|RUNPATH' <<<"$headers"; then exit 1; fi
}

from_clone() {
  git clone --quiet "file://$source" checkout
  checkout/dev build
  cmake --install checkout/build --prefix "$prefix" >/dev/null
  rm -rf checkout
}

"from_$1"
export PATH=$prefix/bin:$PATH

echo "A study runs."
plantfit run yeast -o out >/dev/null
test -s out/report.html

echo "The program finds the LibTorch module, also when it is called through a link."
plantfit generate van-de-vusse -o data.csv --samples 600 >/dev/null
fit=(train data.csv --inputs F --outputs CB --family lstm --iterations 15 -o lstm.json)
ln -s "$prefix/bin/plantfit" linked
./linked "${fit[@]}" >/dev/null

echo "The MPI module is installed beside it."
test -s "$(dirname "$(find "$prefix" -name plantfit-torch.so)")/plantfit-mpi.so"

echo "The C++ example builds and controls its plant, also on a model from the module."
cmake -S "$prefix/share/doc/plantfit/examples/library" -B example -G Ninja -DCMAKE_PREFIX_PATH="$prefix" >/dev/null
cmake --build example >/dev/null
example/train_and_control | tail -1
example/train_and_control gru | tail -1

echo "Without the module, training says what is absent and the saved model still runs."
find "$prefix" -name plantfit-torch.so -delete
if plantfit "${fit[@]}" 2>message; then exit 1; fi
grep -q 'LibTorch module, which is absent' message
plantfit evaluate lstm.json data.csv >/dev/null
echo "The installation works."
