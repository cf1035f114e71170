executable('bench-analysis', 'analysis.c', dependencies: common)
