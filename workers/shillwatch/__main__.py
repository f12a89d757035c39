from shillwatch.cli import main

main()
