// The user's choices, by the suspect's place in the list, kept in the browser under the run's own name.

class Choices {
  /** `isValid(index, choice)` guards against what the store may hold; `onFailure` is told if it cannot be used. */
  constructor(run, isValid, onFailure) {
    this.key = `rawfmt-review-${run}`;
    this.isValid = isValid;
    this.onFailure = onFailure;
    this.made = new Map();
    this.load();
  }

  load() {
    try {
      const stored = JSON.parse(localStorage.getItem(this.key) ?? "[]");
      this.made = new Map(stored.filter(([index, choice]) => this.isValid(index, choice)));
    } catch {
      this.onFailure();
    }
  }

  get(index) {
    return this.made.get(index);
  }

  /** A choice is {action} or {action: "replace", values}; undefined takes one back. */
  set(index, choice) {
    if (choice) this.made.set(index, choice);
    else this.made.delete(index);
    try {
      localStorage.setItem(this.key, JSON.stringify([...this.made]));
    } catch {
      this.onFailure();
    }
  }

  count(action) {
    return [...this.made.values()].filter((choice) => choice.action === action).length;
  }
}
