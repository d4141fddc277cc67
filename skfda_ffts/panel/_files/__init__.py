"""From files as people save them to tables with a known meaning."""
