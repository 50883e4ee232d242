# colcon builds the package from this file, and so does pip, through setup.py.
# It needs ROS 2 Jazzy or later. Only Fast DDS has been tried as the middleware.
cmake_minimum_required(VERSION 3.20)
project(lpvdpc_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(service_msgs QUIET) # Humble and older lack it.
if(NOT service_msgs_FOUND)
  message(FATAL_ERROR "lpvdpc_ros needs ROS 2 Jazzy or later: service_msgs was not found.")
endif()
find_package(std_msgs REQUIRED)

# The ROS wheels export include folders of the machine that built them, which CMake refuses.
foreach(package builtin_interfaces service_msgs std_msgs)
  set(target ${package}::${package}__rosidl_generator_py)
  if(TARGET ${target})
    get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
    set(present "")
    foreach(folder IN LISTS folders)
      if(EXISTS "${folder}")
        list(APPEND present "${folder}")
      endif()
    endforeach()
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${present}")
  endif()
endforeach()

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Command.msg
  msg/Dictionary.msg
  msg/Prediction.msg
  msg/Sample.msg
  msg/Status.msg
  srv/PredictScheduling.srv
  DEPENDENCIES std_msgs
)

# The generator has already claimed the Python package, so ament_python_install_package would
# clash. It also installs an empty __init__.py, which ours has to replace whatever its age.
ament_get_python_install_dir(python_dir)
if(NOT AMENT_CMAKE_SYMLINK_INSTALL)  # which links first, and runs this afterwards
  install(CODE "file(REMOVE \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${python_dir}/${PROJECT_NAME}/__init__.py\")")
endif()
install(DIRECTORY ${PROJECT_NAME} DESTINATION ${python_dir} PATTERN __pycache__ EXCLUDE PATTERN *.so EXCLUDE)

option(LPVDPC_BUILD_KERNEL "Compile the kernel. Under pip, setuptools does." ON)
if(LPVDPC_BUILD_KERNEL)
  find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module NumPy)
  set(kernel ${CMAKE_CURRENT_SOURCE_DIR}/${PROJECT_NAME}/dpc/kernel)
  file(GLOB kernel_parts CONFIGURE_DEPENDS ${kernel}/*.pxi)
  add_custom_command(
    OUTPUT _kernel.c
    COMMAND Python3::Interpreter -m cython -X boundscheck=False ${kernel}/_kernel.pyx -o _kernel.c
    DEPENDS ${kernel}/_kernel.pyx ${kernel_parts}
  )
  Python3_add_library(_kernel MODULE WITH_SOABI ${CMAKE_CURRENT_BINARY_DIR}/_kernel.c)
  target_link_libraries(_kernel PRIVATE Python3::NumPy)
  target_compile_definitions(_kernel PRIVATE NPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION)
  # colcon sets no build type by default, and so no optimisation.
  target_compile_options(_kernel PRIVATE -O3 -fwrapv)
  install(TARGETS _kernel DESTINATION ${python_dir}/${PROJECT_NAME}/dpc/kernel)
endif()

install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)
install(PROGRAMS scripts/lpvdpc DESTINATION bin)
foreach(node controller data_collector plant_simulator scheduling_predictor)
  install(PROGRAMS scripts/node DESTINATION lib/${PROJECT_NAME} RENAME ${node})
endforeach()

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 3600 WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
