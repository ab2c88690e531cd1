"""`sceewlog serve`. It reads the journal and keeps the list of phones; nothing here can cause an alert."""
