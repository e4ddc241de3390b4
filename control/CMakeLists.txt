plantfit_folder(control USES model train)
