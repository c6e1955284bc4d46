<template>
  <div class="rr-player">
    <h2 class="rr-heading">{{ player.name }}</h2>
    <div class="rr-player-body">
      <div class="rr-cells" :class="{ 'rr-block': player.block }">
        <span v-for="(cell, k) in player.cells" :key="k" :class="{ 'rr-self': cell && cell.self }" :style="{ background: cell && cell.colour, color: cell && cell.ink }">
          <template v-if="cell"><small>{{ cell.letter }}</small>{{ cell.payoff }}</template>
        </span>
      </div>
      <div>
        <p>{{ player.summary }} <template v-if="player.hidden">The {{ player.hidden }} who earn least are not shown.</template></p>
        <table>
          <tr><th colspan="2">Chance of switching</th><th>{{ player.switch }}</th></tr>
          <tr v-for="(row, k) in player.chances" :key="k"><td v-for="(text, c) in row" :key="c">{{ text }}</td></tr>
        </table>
      </div>
    </div>
    <div class="rr-attributes">
      <span v-for="pair in player.attributes" :key="pair[0]">{{ pair[0] }} <b>{{ pair[1] }}</b></span>
    </div>
  </div>
</template>

<script>
module.exports = { props: ["player"] };
</script>
