"""Talking to a DICOM archive (a PACS) with pynetdicom. Nothing here connects unless it is called with an address."""
