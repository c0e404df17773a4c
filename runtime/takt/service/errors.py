"""Why the service does not do what it was asked. Each kind has its HTTP status."""

from http import HTTPStatus


class ServiceError(Exception):
    status = HTTPStatus.BAD_REQUEST


class UnauthorizedError(ServiceError):
    status = HTTPStatus.UNAUTHORIZED


class ForbiddenError(ServiceError):
    status = HTTPStatus.FORBIDDEN


class NotFoundError(ServiceError):
    status = HTTPStatus.NOT_FOUND


class TooSlowError(ServiceError):
    status = HTTPStatus.REQUEST_TIMEOUT


class ConflictError(ServiceError):
    """The request is sound, but the state of the machine or the store forbids it."""

    status = HTTPStatus.CONFLICT


class TooLargeError(ServiceError):
    status = HTTPStatus.REQUEST_ENTITY_TOO_LARGE


class TooManyError(ServiceError):
    status = HTTPStatus.TOO_MANY_REQUESTS


class UnavailableError(ServiceError):
    status = HTTPStatus.SERVICE_UNAVAILABLE


class DiskFullError(UnavailableError):
    status = HTTPStatus.INSUFFICIENT_STORAGE
