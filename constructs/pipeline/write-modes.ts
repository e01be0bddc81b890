/**
 * The properties of each write mode. The command line reads them too, and `npm run docs` writes them out for Python.
 */
export type WriteModeName = "append" | "overwrite" | "merge" | "history" | "replacePartitions";

export interface WriteMode {
  /** A batch changes no stored row, so a file that came twice would double its rows. */
  readonly onlyAdds: boolean;
  /** A batch replaces every stored row. */
  readonly replacesTable: boolean;
  /** A batch replaces the partitions that it has rows for. */
  readonly replacesPartitions: boolean;
  /** A batch's row replaces the stored row with the same key. */
  readonly updatesByKey: boolean;
  /** A changed row becomes a new version, and the old version stays with the times between which it held. */
  readonly keepsVersions: boolean;
  /** It needs a key, and a batch's last row for each key is the one that counts. */
  readonly isKeyed: boolean;
  /** A batch replaces some stored rows and leaves the others. */
  readonly replacesSomeRows: boolean;
  /** The ledger lists the files that the table's rows came from, so those must be of one input. */
  readonly tracksFiles: boolean;
  /** A SQL table may use this mode, since building twice gives the same rows. */
  readonly suitsSql: boolean;
}

const NONE: WriteMode = {
  onlyAdds: false,
  replacesTable: false,
  replacesPartitions: false,
  updatesByKey: false,
  keepsVersions: false,
  isKeyed: false,
  replacesSomeRows: false,
  tracksFiles: false,
  suitsSql: false,
};

export const WRITE_MODES: Readonly<Record<WriteModeName, WriteMode>> = {
  append: { ...NONE, onlyAdds: true, tracksFiles: true },
  overwrite: { ...NONE, replacesTable: true, suitsSql: true },
  merge: { ...NONE, updatesByKey: true, isKeyed: true, replacesSomeRows: true },
  history: { ...NONE, keepsVersions: true, isKeyed: true },
  replacePartitions: { ...NONE, replacesPartitions: true, replacesSomeRows: true, tracksFiles: true, suitsSql: true },
};

/** The write mode's properties, for a table in a declaration or in a manifest. */
export const modeOf = ({ write }: { readonly write: WriteModeName }): WriteMode => WRITE_MODES[write];
