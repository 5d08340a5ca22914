"""The web page, the saved figures and the workbook. They show the published tables, and estimate nothing.

Read documents.py first: `write_documents` calls the rest. A figure passes through them in this order:

1. views.py selects its row from the result tables in SQL, as a table `shown_<view>`.
2. findings.py puts it into a sentence, with the rounding and the labels of wording.py.
3. charts.py has the Vega-Lite specification of each chart, and boundaries.py the shapes of the map.
4. web_page.py fills page/report.html with the views, the sentences and the text of methods.py. In the browser,
   page/main.js picks the rows of the chosen location, year, cause and measure, for the tables and charts.
5. saved_figures.py picks the rows of each saved chart, and drawing.py draws it as SVG and PNG.

workbook.py copies the result tables to Excel. published.py reads the published CSV files back and formats their
numbers, for the commands of `audit`.
"""
