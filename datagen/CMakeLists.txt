plantfit_folder(datagen USES model)
