from dalyflow.cli import main

main()
