// Undo and redo. A browser forgets its own as soon as a script adds a final to the field.

const MOST_STEPS = 200;

export class UndoHistory {
  #states;
  #place = 0;

  constructor(state) {
    this.#states = [state];
  }

  get current() {
    return this.#states[this.#place];
  }

  /** `continuesStep` has this undone together with the change before it. */
  record(state, continuesStep = false) {
    this.#states = [...this.#states.slice(0, this.#place + (continuesStep ? 0 : 1)), state].slice(-MOST_STEPS);
    this.#place = this.#states.length - 1;
  }

  /** Changes every state alike, so that undoing an edit does not undo this. */
  amend(change) {
    this.#states = this.#states.map(change);
  }

  /** -1 undoes and 1 redoes. Returns whether there was such a step. */
  move(step) {
    if (!(this.#place + step in this.#states)) return false;
    this.#place += step;
    return true;
  }
}
