find_package(OpenSSL REQUIRED COMPONENTS Crypto)

plantfit_folder(report USES identify control LIBRARIES OpenSSL::Crypto)

file(GLOB assets CONFIGURE_DEPENDS html/*.css html/*.js)
plantfit_embed(pf_report report_assets ${CMAKE_CURRENT_SOURCE_DIR}/html ${assets})
