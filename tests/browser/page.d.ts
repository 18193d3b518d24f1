// The types that the dashboard's modules share. Those of the API are generated from its spec, so
// a field that the service renames fails the type check.

type Schema = import("./generated/api.js").components["schemas"];

/** What one poll reads. */
interface Book {
  underlyings: Schema["Underlying"][];
  status: Schema["FitStatus"];
  readAt: Date;
}

interface View {
  /** In the address. */
  name: string;
  title: string;
  element: HTMLElement;
  /** Called while the view is open, after every poll and every change of the address. */
  update(book: Book, choice: URLSearchParams): void;
}
