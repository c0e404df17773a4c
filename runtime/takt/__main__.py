from takt.cli.app import main

main()
