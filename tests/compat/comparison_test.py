"""The compatibility test is only worth having if additions pass it and removals fail it."""

import unittest

from tests.compat.comparison import losses, types_of

RELEASED = {"sse": 1.5, "std": None, "columns": [{"name": "u", "min": None}, {"name": "y", "min": 0}], "warnings": []}


def lost_types(result):
    return list(losses(types_of(RELEASED), types_of(result), "result"))


class Comparison(unittest.TestCase):
    def test_additions_and_other_values_pass(self):
        columns = [{"name": "v", "min": 1, "unit": "m"}]
        self.assertEqual(lost_types({"sse": 2, "std": 1, "columns": columns, "warnings": ["w"], "verdict": "good"}), [])

    def test_a_removed_key_fails(self):
        for key in RELEASED:
            rest = {name: value for name, value in RELEASED.items() if name != key}
            self.assertEqual(lost_types(rest), [f"result.{key} is gone"])
        self.assertEqual(lost_types(RELEASED | {"columns": [{"name": "u"}]}), ["result.columns[0].min is gone"])

    def test_another_type_fails(self):
        for change in ({"sse": "1.5"}, {"sse": None}, {"sse": [1.5]}, {"columns": []}, {"warnings": [{"text": "w"}]}):
            self.assertEqual(len(lost_types(RELEASED | change)), 1, change)

    def test_values_may_differ_by_rounding_alone(self):
        self.assertEqual(list(losses([1, 0.0], [1 + 1e-9, 1e-12], "y")), [])
        for changed in ([1.0001, 0.0], [float("nan"), 0.0], [True, 0.0], [1], [1, 0.0, 2]):
            self.assertEqual(len(list(losses([1, 0.0], changed, "y"))), 1, changed)


if __name__ == "__main__":
    unittest.main()
