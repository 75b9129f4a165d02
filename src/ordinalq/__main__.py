from ordinalq.cli import main

main()
