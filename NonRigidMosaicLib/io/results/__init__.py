"""Files for other programs. A new export gets a writer here, and a line in `results_folder`."""
