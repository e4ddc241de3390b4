plantfit_folder(identify USES train)
