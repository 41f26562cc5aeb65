from cdgraph.cli.main import main

main()
