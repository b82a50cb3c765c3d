"""What customers are sent. Each kind is composed once, as a `layout.Document`, and drawn as a page or a PDF."""
