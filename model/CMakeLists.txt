plantfit_folder(model USES data)
