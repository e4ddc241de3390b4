plantfit_folder(report USES identify control)
