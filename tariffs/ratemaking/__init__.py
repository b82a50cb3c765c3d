"""The rate-making worksheets as files, pages and drafts."""
