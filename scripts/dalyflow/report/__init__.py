"""The web page, the figures and the workbook."""
