# Writes the files that a user of this release would have kept. freeze.py runs it in stored/.
plantfit generate ../inputs/tanks.toml -o log.csv --samples 120 --hold 2:10 --noise 0.005
plantfit generate ../inputs/lag.toml -o data.h5 --samples 4 --experiments 2 --hold 1:2

mkdir models
learn() {
  plantfit train log.csv --time-unit min --inputs valve --disturbances feed --outputs level --iterations 6 --starts 1 \
    -o "models/$1.json" "${@:2}"
}
learn linear --family linear --delay valve=2,feed=1
learn linear-states --family linear --states 2
learn polynomial --family polynomial --output-lags 1 --input-lags 1
learn static --family static --hidden 2 --activation sigmoid
learn narx --family narx --hidden 2x1 --bypass --input-lags 1 --delay 0
learn recurrent --family recurrent --hidden 2 --input-lags 1
learn state-space --family state-space --states 2 --hidden 1 --integrators 1 --delay valve=2,feed=0
learn lstm --family lstm --hidden 1x1
learn gru --family gru --hidden 2 --delay valve=0,feed=1
plantfit generate ../inputs/lag.toml -o log.csv --samples 120 --hold 2:10 --noise 0.005
plantfit train log.csv --equations ../inputs/grey.toml --iterations 6 -o models/equations.json
rm log.csv

plantfit new polytopic -o example
plantfit run ../inputs/trained.toml -o results
rm -r results/{.stages,data,loops,report.html}
