"""What can be learnt from pixels alone: masks, detail, features and patch matches."""
