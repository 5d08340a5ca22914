"""`min_cell`: the one gate through which every published figure goes."""
