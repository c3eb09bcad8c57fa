/** Stands for the app's database: tables of JSON records by id. */
export abstract class Store {
  abstract get<T>(table: string, id: string): Promise<T | undefined>;
  abstract all<T>(table: string): Promise<T[]>;
  abstract set(table: string, id: string, record: object): Promise<void>;
  abstract delete(table: string, id: string): Promise<void>;
}
