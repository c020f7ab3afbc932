from seqmodels.cli import main

main()
