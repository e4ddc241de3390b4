plantfit_folder(app USES datagen identify control export report)
