from earwise_service.cli import main

main()
