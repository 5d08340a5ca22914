"""Small counts are withheld once, before anything is estimated. Start reading in `protection`."""
