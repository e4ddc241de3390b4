plantfit_folder(data USES core)
