from ecgwear.cli.main import main

main()
