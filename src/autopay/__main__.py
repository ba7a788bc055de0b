from autopay.cli.main import main

main(prog_name="autopay")
