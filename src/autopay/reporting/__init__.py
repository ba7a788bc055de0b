"""Search, the ledger and reports: a read model of the orders table. The core never imports it.

Writing:  `entries` and `search_terms` derive data from a record, `rows` lays that out,
          and `indexer` (from the stream) and `rebuild` (from a scan) store it in `table`.
Reading:  `search`, `ledger` and `overview`, and the routes in `api`.
Files:    `report` and `workbook`.
Damage:   `damage` lists the stored items that cannot be read.
Erasure:  `payers` finds all of one payer's orders.
"""
