from django.db import models


class Upload(models.Model):
    """A file on its way in through the admin. The web server and the workers share no disk, so it waits here."""

    class State(models.TextChoices):
        READING = "reading"
        READ = "read"
        STORING = "storing"
        STORED = "stored"
        FAILED = "failed"

    name = models.TextField()
    size = models.BigIntegerField()
    actor = models.TextField()
    uploaded_at = models.DateTimeField(auto_now_add=True)
    state = models.TextField(choices=State.choices, default=State.READING)
    turn = models.IntegerField(default=1)  # rises with each request, so that what is stored is what was previewed
    attempts = models.IntegerField(default=0)  # at this turn
    options = models.JSONField()
    report = models.JSONField(null=True)
    error = models.TextField()
    doing = models.TextField()
    percent = models.SmallIntegerField(default=0)
    progressed_at = models.DateTimeField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.name

    @property
    def busy(self) -> bool:
        return self.state in (self.State.READING, self.State.STORING)


class UploadPart(models.Model):
    """A stretch of an uploaded file, or of a file of its refused rows."""

    upload = models.ForeignKey(Upload, models.CASCADE, related_name="parts")
    refused = models.TextField()  # the name of the file of refused rows; empty for the upload itself
    content = models.BinaryField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.refused or str(self.upload)
