"""The Parquet archive: what it holds, how rows enter it, and how they leave."""
