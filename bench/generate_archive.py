"""Gives a deployed billing pipeline a history of small batches: generate_archive.py MANIFEST BATCHES ROWS"""

import json
import sys
from datetime import UTC, datetime, timedelta

from lakeform.state.context import Context

context, batches, rows = Context(json.loads(sys.argv[1]), print), int(sys.argv[2]), int(sys.argv[3])
entries = []
for number in range(1, batches + 1):
    moment = datetime(2024, 1, 1, tzinfo=UTC) + timedelta(hours=number)
    batch_id, month = f"{moment:%Y%m%dT%H%M%S}000Z-0000", number % 12 + 1
    lines = [f"p{row}@example.org;P {row};;{number};;;Clínica {row % 20};;2024-{month}-01\n" for row in range(rows)]
    header = "email;name;data;valor;procedimento;tipo;prestador;observacao;competencia\n"
    context.lake.write(f"{context.places.archived(batch_id)}/contas.csv", "".join([header, *lines]).encode())
    batch = {"batch_id": batch_id, "status": "published", "sequence": number, "mode": "append"}
    times = dict.fromkeys(["claimed_at", "recorded_at"], moment.isoformat())
    file = {"kind": "file", "name": "contas.csv", "input_name": "contas", "file_number": 1, "action": "read"}
    entries.append({**batch, **times, **file, "row_count": rows, "bad_row_count": 0})

ledger, url = context.manifest["ledger"], f"{context.manifest['folders']['output']}/history.jsonl"
context.lake.write(url, "".join(json.dumps(entry) + "\n" for entry in entries).encode())
context.warehouse.stage([url], ledger, "NEWLINE_DELIMITED_JSON")
context.warehouse.query(f"INSERT INTO `{ledger['id']}` SELECT * FROM `{ledger['stagingId']}`")
