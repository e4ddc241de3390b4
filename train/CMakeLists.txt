plantfit_folder(train USES model)
