-- Recursion: alpha-beta search of four-in-a-row, with the program playing both sides.
local rounds = tonumber(... or 30)
local columns, rows, depth = 7, 6, 6

-- The board has a border of empty cells, so that a line ends without a bounds test.
local stride = rows + 2
local directions = { 1, stride, stride - 1, stride + 1 }
local order = { 4, 3, 5, 2, 6, 1, 7 }
local board, heights, visited = {}, {}, 0

local function clear()
  for cell = 0, (columns + 2) * stride do board[cell] = 0 end
  for column = 1, columns do heights[column] = 0 end
end

local function run_length(cell, step, player)
  if board[cell + step] ~= player then return 0 end
  return 1 + run_length(cell + step, step, player)
end

local function worth(cell, player)
  local score = 0
  for i = 1, #directions do
    local length = run_length(cell, directions[i], player) + run_length(cell, -directions[i], player)
    if length >= 3 then return 1000 end
    score = score + length * length
  end
  return score
end

local function search(player, plies, alpha, beta)
  if plies == 0 then return 0 end
  visited = visited + 1
  local choice
  for _, column in ipairs(order) do
    local height = heights[column]
    if height < rows then
      local cell = column * stride + height + 1
      local score = worth(cell, player)
      if score < 1000 then
        board[cell], heights[column] = player, height + 1
        score = score - search(-player, plies - 1, score - beta, score - alpha)
        board[cell], heights[column] = 0, height
      end
      if score > alpha then alpha, choice = score, column end
      if alpha >= beta then break end
    end
  end
  return alpha, choice
end

local moves = {}
for round = 1, rounds do
  clear()
  local player, column = 1, round % columns + 1
  for _ = 1, 10 do
    heights[column] = heights[column] + 1
    board[column * stride + heights[column]] = player
    player = -player
    column = select(2, search(player, depth, -100000, 100000))
  end
  moves[round] = column
end
print(visited, table.concat(moves))
