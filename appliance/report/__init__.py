"""The report: one list of blocks, set as PDF or as DOCX."""
