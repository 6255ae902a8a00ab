-- Matrices as nested tables: multiplication, then Gaussian elimination with pivoting.
local rounds = tonumber(... or 20)
local size = 120

local function matrix(element)
  local rows = {}
  for i = 1, size do
    local row = {}
    for j = 1, size do row[j] = element(i, j) end
    rows[i] = row
  end
  return rows
end

local function multiply(a, b)
  return matrix(function(i, j)
    local row, sum = a[i], 0.0
    for k = 1, size do sum = sum + row[k] * b[k][j] end
    return sum
  end)
end

-- The logarithm of the determinant's magnitude. Destroys the matrix.
local function log_determinant(m)
  local result = 0.0
  for column = 1, size do
    local best = column
    for i = column + 1, size do
      if math.abs(m[i][column]) > math.abs(m[best][column]) then best = i end
    end
    m[column], m[best] = m[best], m[column]
    local pivot = m[column]
    for i = column + 1, size do
      local row = m[i]
      local factor = row[column] / pivot[column]
      for j = column, size do row[j] = row[j] - factor * pivot[j] end
    end
    result = result + math.log(math.abs(pivot[column]))
  end
  return result
end

local total = 0.0
for round = 1, rounds do
  local a = matrix(function(i, j) return (i * j + round) % 17 / 17 + (i == j and 5 or 0) end)
  local b = matrix(function(i, j) return 1 / (1 + math.abs(i - j)) end)
  total = total + log_determinant(multiply(a, b))
end
print(string.format("%.6f", total))
