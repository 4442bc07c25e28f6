/* Sums of products of matrices that are too small for BLAS, c = a b + a b + ... Rows of b and c are whole vectors. */

typedef struct {
  int terms;
  const double **a, **b;
  ptrdiff_t depth;         /* columns of a, and rows of b */
  ptrdiff_t a_row, a_step; /* from row to row, and from column to column */
  ptrdiff_t b_row, c_row;
} Products;

INLINE void product_tile(const Products *p, ptrdiff_t row, ptrdiff_t column, double *c, const int rows, const int vectors) {
  vec sum[8][3];
  UNROLLED for (int i = 0; i < rows; i++)
    UNROLLED for (int v = 0; v < vectors; v++) sum[i][v] = (vec){0};
  for (int t = 0; t < p->terms; t++) {
    const double *a = p->a[t] + row * p->a_row, *b = p->b[t] + column;
    for (ptrdiff_t k = 0; k < p->depth; k++, a += p->a_step, b += p->b_row)
      UNROLLED for (int i = 0; i < rows; i++)
        UNROLLED for (int v = 0; v < vectors; v++) sum[i][v] += a[i * p->a_row] * ((const vec *)b)[v];
  }
  const ptrdiff_t c_row = p->c_row;
  UNROLLED for (int i = 0; i < rows; i++)
    UNROLLED for (int v = 0; v < vectors; v++) ((vec *)(c + (row + i) * c_row + column))[v] = sum[i][v];
}

INLINE void product_strip(const Products *p, ptrdiff_t rows, ptrdiff_t column, double *c, const int vectors) {
  ptrdiff_t row = 0;
  for (; vectors == 1 && row + 8 <= rows; row += 8) product_tile(p, row, column, c, 8, 1);
  for (; row + 4 <= rows; row += 4) product_tile(p, row, column, c, 4, vectors);
  if (rows - row == 3) product_tile(p, row, column, c, 3, vectors);
  if (rows - row == 2) product_tile(p, row, column, c, 2, vectors);
  if (rows - row == 1) product_tile(p, row, column, c, 1, vectors);
}

KERNEL __attribute__((noinline, noclone))
void sum_products(const Products *p, ptrdiff_t rows, ptrdiff_t vectors, double *c) {
  ptrdiff_t column = 0;
  for (; vectors >= 3 && vectors != 4; vectors -= 3, column += 3 * LANES) product_strip(p, rows, column, c, 3);
  for (; vectors >= 2; vectors -= 2, column += 2 * LANES) product_strip(p, rows, column, c, 2);
  if (vectors) product_strip(p, rows, column, c, 1);
}
