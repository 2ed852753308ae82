from ecall_gateway.cli import main

main()
