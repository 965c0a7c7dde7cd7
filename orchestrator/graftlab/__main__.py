from graftlab.cli.main import main

main()
