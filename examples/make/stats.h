#pragma once

int mean(const int *values, int count);
int spread(const int *values, int count);
