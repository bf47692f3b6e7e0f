"""Paper files, claims and their verdicts, the causes of mismatches, and drafts."""
