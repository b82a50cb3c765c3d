"""Django's pages for users and groups, in the admin's own style."""

from typing import Any

from django.contrib import admin
from django.contrib.auth import admin as django_admin
from django.contrib.auth.models import Group, User
from django.db.models import QuerySet
from django.http import HttpRequest
from unfold import forms
from unfold.admin import ModelAdmin
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget

admin.site.unregister([User, Group])


@admin.register(User)
class UserAdmin(django_admin.UserAdmin, ModelAdmin):  # type: ignore[misc, type-arg]
    form, add_form = forms.UserChangeForm, forms.UserCreationForm
    change_password_form = forms.AdminPasswordChangeForm
    list_display = ("username", "first_name", "last_name", "roles", "is_active", "last_login")
    add_fieldsets = ((None, {"fields": ("username", "password1", "password2", "groups")}),)
    filter_horizontal = ("user_permissions",)

    def formfield_for_manytomany(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name != "groups":
            return super().formfield_for_manytomany(db_field, request, **kwargs)
        field = db_field.formfield(label="Roles", widget=UnfoldAdminCheckboxSelectMultipleWidget, help_text="")
        field.queryset = field.queryset.order_by("pk")
        return field

    def get_readonly_fields(self, request: HttpRequest, obj: User | None = None) -> tuple[str, ...]:
        return ("username", "last_login", "date_joined") if obj else ()

    def get_queryset(self, request: HttpRequest) -> QuerySet[User]:
        return super().get_queryset(request).prefetch_related("groups")

    def roles(self, user: User) -> str:
        return ", ".join(["administrator"] * user.is_superuser + [group.name for group in user.groups.all()])

    def save_model(self, request: HttpRequest, obj: User, form: forms.UserChangeForm, change: bool) -> None:
        obj.is_staff = obj.is_staff or not change  # the admin is all that a user can log in to
        super().save_model(request, obj, form, change)

    def has_delete_permission(self, request: HttpRequest, obj: User | None = None) -> bool:
        """The log names users for good, so a name must not pass to someone else. Make a leaver inactive."""
        return False


@admin.register(Group)
class GroupAdmin(django_admin.GroupAdmin, ModelAdmin):  # type: ignore[misc]
    pass
