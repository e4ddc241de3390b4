find_package(PkgConfig REQUIRED)
find_package(FastFloat REQUIRED)
find_package(date REQUIRED)
find_package(pugixml REQUIRED)
pkg_check_modules(HDF5 REQUIRED IMPORTED_TARGET GLOBAL hdf5-serial)
pkg_check_modules(MATIO REQUIRED IMPORTED_TARGET GLOBAL matio)
pkg_check_modules(LIBZIP REQUIRED IMPORTED_TARGET GLOBAL libzip)

plantfit_folder(data USES math LIBRARIES PkgConfig::HDF5 PkgConfig::MATIO PkgConfig::LIBZIP pugixml::pugixml
                date::date-tz FastFloat::fast_float)
