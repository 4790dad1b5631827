# What `cmake --install` and `cpack` deliver. Everything finds the rest by relative paths, so it can be moved.
include(CMakePackageConfigHelpers)

add_library(suppleo_shared SHARED $<TARGET_OBJECTS:suppleo_library>)
set(exports ${PROJECT_SOURCE_DIR}/packaging/exports.map)
target_link_libraries(suppleo_shared PRIVATE suppleo_library)
target_link_options(suppleo_shared PRIVATE -Wl,--version-script=${exports},--no-undefined)
target_include_directories(suppleo_shared INTERFACE $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(suppleo_shared PROPERTIES OUTPUT_NAME suppleo EXPORT_NAME suppleo LINK_DEPENDS ${exports})
if(NOT SKBUILD) # a wheel cannot hold links
  set_target_properties(suppleo_shared PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
endif()

add_custom_command(OUTPUT suppleo.1 DEPENDS suppleo packaging/manual VERBATIM
  COMMAND ${PROJECT_SOURCE_DIR}/packaging/manual $<TARGET_FILE:suppleo> suppleo.1)
add_custom_target(installables ALL DEPENDS suppleo suppleo_shared suppleo.1)

install(TARGETS suppleo)
install(TARGETS suppleo_shared EXPORT suppleo)
install(FILES ${PROJECT_BINARY_DIR}/libsuppleo-cuda.so ${PROJECT_BINARY_DIR}/libsuppleo-mpi.so
        DESTINATION ${CMAKE_INSTALL_LIBDIR}/suppleo OPTIONAL)
install(DIRECTORY models/ DESTINATION ${CMAKE_INSTALL_DATADIR}/suppleo/model)
install(FILES include/suppleo.h TYPE INCLUDE)
install(FILES README.md TYPE DOC)
install(DIRECTORY docs examples prompts TYPE DOC)
if(SUPPLEO_TYPEFACE MATCHES "^(.*)/fonts/opentype/")
  install(FILES ${CMAKE_MATCH_1}/doc/fonts-ebgaramond/copyright TYPE DOC RENAME typeface-copyright OPTIONAL)
endif()
if(SUPPLEO_NOTICES) # of the libraries that a wheel carries
  install(DIRECTORY ${SUPPLEO_NOTICES}/ DESTINATION ${CMAKE_INSTALL_DOCDIR}/libraries)
endif()
install(FILES ${PROJECT_BINARY_DIR}/suppleo.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES packaging/suppleo.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME suppleo)

install(EXPORT suppleo NAMESPACE suppleo:: FILE suppleo-config.cmake DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/suppleo)
write_basic_package_version_file(suppleo-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/suppleo-config-version.cmake DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/suppleo)
file(RELATIVE_PATH from_pkgconfig /${CMAKE_INSTALL_LIBDIR}/pkgconfig /)
configure_file(packaging/suppleo.pc.in suppleo.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/suppleo.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The suppleo project")
set(CPACK_PACKAGE_DESCRIPTION "Runs and fine-tunes transformer models, and ranks readings for each lacuna.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
include(CPack)
