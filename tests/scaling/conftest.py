from tests.stream.conftest import deployment

__all__ = ["deployment"]
