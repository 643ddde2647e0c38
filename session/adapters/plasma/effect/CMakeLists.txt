cmake_minimum_required(VERSION 3.22)
project(halflight-kwin LANGUAGES C CXX)

set(CMAKE_CXX_STANDARD 23)
set(CMAKE_AUTOMOC ON)
list(APPEND CMAKE_AUTOMOC_MACRO_NAMES KWIN_EFFECT_FACTORY)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

find_package(ECM REQUIRED NO_MODULE)
set(CMAKE_MODULE_PATH ${ECM_MODULE_PATH})
find_package(Qt6 REQUIRED COMPONENTS Core DBus Network Quick Widgets)
find_package(KWin REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(LCMS2 REQUIRED IMPORTED_TARGET lcms2)

add_library(halflight MODULE effect.cpp frame_copy.cpp link.cpp profile_curve.cpp rate.cpp repaint_guard.cpp sampler.cpp windows.cpp)
set_target_properties(halflight PROPERTIES PREFIX "" UNITY_BUILD ON)
target_compile_definitions(halflight PRIVATE KWIN_MINOR=${KWin_VERSION_MINOR})
target_compile_options(halflight PRIVATE -Wall)
target_link_libraries(halflight PRIVATE KWin::kwin Qt6::DBus Qt6::Network PkgConfig::LCMS2)

install(TARGETS halflight DESTINATION kwin/effects/plugins)
file(WRITE ${CMAKE_BINARY_DIR}/built-for ${KWin_VERSION})
install(FILES ${CMAKE_BINARY_DIR}/built-for DESTINATION .)
