"""Lists the tables of the local Iceberg catalog. It creates an empty catalog if no batch has created one yet."""

import json
import sqlite3
import sys
from contextlib import closing

# Version 1 of the schema of Iceberg's JDBC catalog. Trino does not create it.
SCHEMA = """
CREATE TABLE IF NOT EXISTS iceberg_tables (
    catalog_name VARCHAR(255) NOT NULL, table_namespace VARCHAR(255) NOT NULL, table_name VARCHAR(255) NOT NULL,
    metadata_location VARCHAR(1000), previous_metadata_location VARCHAR(1000), iceberg_type VARCHAR(5),
    PRIMARY KEY (catalog_name, table_namespace, table_name));
CREATE TABLE IF NOT EXISTS iceberg_namespace_properties (
    catalog_name VARCHAR(255) NOT NULL, namespace VARCHAR(255) NOT NULL,
    property_key VARCHAR(255), property_value VARCHAR(1000),
    PRIMARY KEY (catalog_name, namespace, property_key));
"""


def main() -> None:
    with closing(sqlite3.connect(sys.argv[1], timeout=30)) as catalog:
        catalog.executescript(SCHEMA)
        tables = catalog.execute("SELECT table_namespace, table_name FROM iceberg_tables ORDER BY 1, 2")
        print(json.dumps([{"schema": schema, "name": name} for schema, name in tables]))


if __name__ == "__main__":
    main()
