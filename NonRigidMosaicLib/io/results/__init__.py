"""Files for other programs. A new export gets a writer here, a line in `writing`, and its name in `results_folder`."""
