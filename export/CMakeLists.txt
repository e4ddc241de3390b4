plantfit_folder(export USES model control)
