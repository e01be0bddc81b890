"""Entry point of a Spark job on Dataproc. The workflow template puts the runtime's zip on Python's path."""

from lakeform.spark.main import main

if __name__ == "__main__":
    main()
