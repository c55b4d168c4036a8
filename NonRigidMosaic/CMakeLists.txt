slicerMacroBuildScriptedModule(
  NAME NonRigidMosaic
  SCRIPTS NonRigidMosaic.py
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT NonRigidMosaic.py)
endif()
