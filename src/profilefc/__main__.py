from profilefc.cli import main

main()
