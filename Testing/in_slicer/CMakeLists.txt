# A Slicer for each file, since some must begin before the module has been opened.
file(GLOB tests CONFIGURE_DEPENDS test_*.py)
foreach(test ${tests})
  get_filename_component(name ${test} NAME_WE)
  slicer_add_python_test(TESTNAME_PREFIX NonRigidMosaic_${name}_ SCRIPT entry.py SCRIPT_ARGS ${name})
endforeach()
