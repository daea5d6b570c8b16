"""From frequency data to models: `fitfrd`, `fitmagfrd` and `ucover`."""
