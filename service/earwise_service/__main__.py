from earwise_service.cli.app import main

main()
