cmake_minimum_required(VERSION 3.16)
project(train_and_control LANGUAGES CXX)

find_package(plantfit 0.1 REQUIRED)

add_executable(train_and_control train_and_control.cpp)
target_link_libraries(train_and_control PRIVATE plantfit::plantfit)
