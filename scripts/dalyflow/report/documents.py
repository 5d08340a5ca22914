def write_documents(database, manifest, results):
    (results / "figures").mkdir()
