import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { Store } from './store.js';

type Row = [table: string, id: string, record: object];

/** Keeps all records in one JSON file, so that they survive a restart. It serves one process. */
export class FileStore extends Store {
  private rows: Row[];

  constructor(private readonly file: string) {
    super();
    mkdirSync(dirname(file), { recursive: true });
    this.rows = existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : [];
  }

  async get<T>(table: string, id: string): Promise<T | undefined> {
    return this.rows.find((row) => row[0] === table && row[1] === id)?.[2] as T | undefined;
  }

  async all<T>(table: string): Promise<T[]> {
    return this.rows.filter((row) => row[0] === table).map((row) => row[2] as T);
  }

  async set(table: string, id: string, record: object): Promise<void> {
    this.save([...this.without(table, id), [table, id, record]]);
  }

  async delete(table: string, id: string): Promise<void> {
    this.save(this.without(table, id));
  }

  private without(table: string, id: string): Row[] {
    return this.rows.filter((row) => row[0] !== table || row[1] !== id);
  }

  /** The rename is atomic, so a crash leaves the old file or the new file whole. */
  private save(rows: Row[]): void {
    writeFileSync(`${this.file}.new`, JSON.stringify(rows));
    renameSync(`${this.file}.new`, this.file);
    this.rows = rows;
  }
}
