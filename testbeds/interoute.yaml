# yaml-language-server: $schema=../schema/testbed.json
#
# Interoute, from the Internet Topology Zoo (Knight, Nguyen, Falkner, Bowden and Roughan),
# under CC BY 4.0. Converted by: graftlab import Interoute.gml
# The hosts are ours: a sender and twelve receivers, at 13 of the network's sites drawn at random.
# - nodes of other networks, kept like the rest (5): "East Africa", "South Africa", "Athens",
#   "Tunis" and 1 more
# - junctions without coordinates, put at the centre of their neighbours (6): "junction-30",
#   "junction-31", "junction-36", "junction-37" and 2 more
# - self-loops dropped (2): "Dubai", "Luxembourg"
# - the delay of 142 of 156 links is the great-circle distance at 200,000 km/s, as light in fibre;
#   real routes are longer
# - links with no delay and no coordinates, which take --delay or none (14): "London--Dubai",
#   "London--Washington DC", "Dubai--Slough", "junction-30--Malta" and 9 more
# - links without a rate, which take --rate or are unlimited (156): "Bremen--Hamburg",
#   "Bremen--Dortmund", "Poznan--Warsaw", "Poznan--Berlin" and 142 more
description: Interoute, with a sender and twelve receivers
nodes:
  Bremen: {role: router, position: {lat: 53.07516, lon: 8.80777}}
  Poznan: {role: router, position: {lat: 52.41667, lon: 16.96667}}
  Pisa: {role: router, position: {lat: 43.71553, lon: 10.39659}}
  Florence: {role: router, position: {lat: 43.76667, lon: 11.25}}
  Udine: {role: router, position: {lat: 46.06194, lon: 13.24222}}
  Graz: {role: router, position: {lat: 47.06667, lon: 15.45}}
  Salzburg: {role: router, position: {lat: 47.79941, lon: 13.04399}}
  Nuremberg: {role: router, position: {lat: 49.44778, lon: 11.06833}}
  Leipzig: {role: router, position: {lat: 51.33962, lon: 12.37129}}
  Dresden: {role: router, position: {lat: 51.05089, lon: 13.73832}}
  London: {role: router, position: {lat: 51.50853, lon: -0.12574}}
  Brussels: {role: router, position: {lat: 50.85045, lon: 4.34878}}
  Stuttgart: {role: router, position: {lat: 48.78232, lon: 9.17702}}
  Amsterdam: {role: router, position: {lat: 52.37403, lon: 4.88969}}
  Moscow: {role: router, position: {lat: 55.75222, lon: 37.61556}}
  Helsinki: {role: router, position: {lat: 60.16952, lon: 24.93545}}
  Paris: {role: router, position: {lat: 48.85341, lon: 2.3488}}
  Dubai: router
  Frankfurt: {role: router, position: {lat: 50.11667, lon: 8.68333}}
  Munich: {role: router, position: {lat: 48.13743, lon: 11.57549}}
  Calais: {role: router, position: {lat: 50.9581, lon: 1.85205}}
  Liege: {role: router, position: {lat: 50.64119, lon: 5.57178}}
  Dublin: {role: router, position: {lat: 53.34399, lon: -6.26719}}
  Slough: {role: router, position: {lat: 51.5, lon: -0.58333}}
  Nancy: {role: router, position: {lat: 48.68333, lon: 6.2}}
  Basle: {role: router, position: {lat: 47.56667, lon: 7.6}}
  Karlsruhe: {role: router, position: {lat: 49.00472, lon: 8.38583}}
  Strasbourg: {role: router, position: {lat: 48.58333, lon: 7.75}}
  Berne: {role: router, position: {lat: 46.94809, lon: 7.44744}}
  Lausanne: {role: router, position: {lat: 46.516, lon: 6.63282}}
  junction-30: router
  junction-31: router
  Budapest: {role: router, position: {lat: 47.49801, lon: 19.03991}}
  Vienna: {role: router, position: {lat: 48.20849, lon: 16.37208}}
  Dusseldorf: {role: router, position: {lat: 51.22172, lon: 6.77616}}
  Hamburg: {role: router, position: {lat: 53.55, lon: 10}}
  junction-36: router
  junction-37: router
  Milan: {role: router, position: {lat: 45.46427, lon: 9.18951}}
  Berlin: {role: router, position: {lat: 52.52437, lon: 13.41053}}
  Sofia: {role: router, position: {lat: 42.69751, lon: 23.32415}}
  Edirne: router
  Bucharest: {role: router, position: {lat: 44.43225, lon: 26.10626}}
  Timisoara: {role: router, position: {lat: 45.74944, lon: 21.22722}}
  Stockholm: {role: router, position: {lat: 59.33258, lon: 18.0649}}
  Brno: {role: router, position: {lat: 49.19522, lon: 16.60796}}
  Cologne: {role: router, position: {lat: 50.93333, lon: 6.95}}
  Bonn: {role: router, position: {lat: 50.73333, lon: 7.1}}
  Venice: {role: router, position: {lat: 45.43861, lon: 12.32667}}
  Bologna: {role: router, position: {lat: 44.49381, lon: 11.33875}}
  Narborne: {role: router, position: {lat: 43.18333, lon: 3}}
  Bordeaux: {role: router, position: {lat: 44.83333, lon: -0.56667}}
  Zurich: {role: router, position: {lat: 47.36667, lon: 8.55}}
  Copenhagen: {role: router, position: {lat: 55.67594, lon: 12.56553}}
  Turin: {role: router, position: {lat: 45.07049, lon: 7.68682}}
  Genoa: {role: router, position: {lat: 44.40632, lon: 8.93386}}
  Lyon: {role: router, position: {lat: 45.75, lon: 4.85}}
  Marseille: {role: router, position: {lat: 43.29695, lon: 5.38107}}
  Bruges: {role: router, position: {lat: 51.20892, lon: 3.22424}}
  Gotenburg: {role: router, position: {lat: 57.70716, lon: 11.96679}}
  Oslo: {role: router, position: {lat: 59.91273, lon: 10.74609}}
  Zandvort: {role: router, position: {lat: 52.37487, lon: 4.53409}}
  Istanbul: {role: router, position: {lat: 52.8557, lon: 44.8332}}
  Bari: {role: router, position: {lat: 41.11773, lon: 16.85118}}
  Prague: {role: router, position: {lat: 50.08804, lon: 14.42076}}
  Warsaw: {role: router, position: {lat: 52.22977, lon: 21.01178}}
  Szolnok: {role: router, position: {lat: 47.18333, lon: 20.2}}
  Krakow: {role: router, position: {lat: 50.08333, lon: 19.91667}}
  Ruse: {role: router, position: {lat: 43.85639, lon: 25.97083}}
  Szeged: {role: router, position: {lat: 46.253, lon: 20.14824}}
  Pescara: {role: router, position: {lat: 42.46024, lon: 14.21021}}
  Thessalonika: {role: router, position: {lat: 40.64028, lon: 22.94389}}
  Lille: {role: router, position: {lat: 50.63333, lon: 3.06667}}
  Luxembourg: {role: router, position: {lat: 49.61167, lon: 6.13}}
  Bratislava: {role: router, position: {lat: 48.14816, lon: 17.10674}}
  Hannover: {role: router, position: {lat: 52.37052, lon: 9.73322}}
  Madrid: {role: router, position: {lat: 40.4165, lon: -3.70256}}
  Geneva: {role: router, position: {lat: 46.20222, lon: 6.14569}}
  Varna: {role: router, position: {lat: 43.21667, lon: 27.91667}}
  Haskovo: {role: router, position: {lat: 41.94028, lon: 25.56944}}
  Veliko Turnovo: {role: router, position: {lat: 43.08124, lon: 25.62904}}
  Plovdiv: {role: router, position: {lat: 42.15, lon: 24.75}}
  Washington DC: router
  New York: {role: router, position: {lat: 53.07897, lon: -0.14008}}
  Naples: {role: router, position: {lat: 40.83333, lon: 14.25}}
  Mazara del Vallo: {role: router, position: {lat: 37.66414, lon: 12.58804}}
  Valencia: {role: router, position: {lat: 39.46975, lon: -0.37739}}
  Seville: {role: router, position: {lat: 37.37722, lon: -5.98694}}
  Bilbao: {role: router, position: {lat: 43.26271, lon: -2.92528}}
  Poltiers: {role: router, position: {lat: 46.58333, lon: 0.33333}}
  Cagliari: {role: router, position: {lat: 39.20738, lon: 9.13462}}
  Olbia: {role: router, position: {lat: 40.92137, lon: 9.48563}}
  Nice: {role: router, position: {lat: 43.70313, lon: 7.26608}}
  Toulouse: {role: router, position: {lat: 43.60426, lon: 1.44367}}
  junction-94: router
  Barcelona: {role: router, position: {lat: 41.38879, lon: 2.15899}}
  East Africa: router   # external
  South Africa: router  # external
  Athens: router        # external
  Tunis: router         # external
  Malta: router         # external
  Rome: {role: router, position: {lat: 41.89474, lon: 12.4839}}
  Essen: {role: router, position: {lat: 51.45, lon: 7.01667}}
  Dortmund: {role: router, position: {lat: 51.51667, lon: 7.45}}
  Utrecht: {role: router, position: {lat: 52.09083, lon: 5.12222}}
  Rotterdam: {role: router, position: {lat: 51.9225, lon: 4.47917}}
  Antwerp: {role: router, position: {lat: 51.21667, lon: 4.41667}}
  Ghent: {role: router, position: {lat: 51.05, lon: 3.71667}}
  Gibraltar: {role: router, position: {lat: 36.14474, lon: -5.35257}}
  junction-109: router
  s: host
  r1..r12: host
links:
  - {ends: [Bremen, Hamburg], delay: 476us}                # 95 km, "Dark Green"
  - {ends: [Bremen, Dortmund], delay: 982us}               # 196 km, "Dark Green"
  - {ends: [Poznan, Warsaw], delay: 1.378ms}               # 276 km, "Light Green"
  - {ends: [Poznan, Berlin], delay: 1.206ms}               # 241 km, "Light Green"
  - {ends: [Pisa, Florence], delay: 344us}                 # 69 km, "Orange"
  - {ends: [Pisa, Rome], delay: 1.323ms}                   # 265 km, "Orange"
  - {ends: [Pisa, Genoa], delay: 699us}                    # 140 km, "Orange"
  - {ends: [Florence, Bologna], delay: 406us}              # 81 km, "Orange"
  - {ends: [Florence, Rome], delay: 1.156ms}               # 231 km, "Orange"
  - {ends: [Udine, Venice], delay: 496us}                  # 99 km, "Dark Blue"
  - {ends: [Udine, Graz], delay: 1.012ms}                  # 202 km, "Dark Blue"
  - {ends: [Graz, Vienna], delay: 723us}                   # 145 km, "Dark Blue"
  - {ends: [Salzburg, Vienna], delay: 1.259ms}             # 252 km, "Dark Blue"
  - {ends: [Salzburg, Munich], delay: 578us}               # 116 km, "Dark Blue"
  - {ends: [Nuremberg, Prague], delay: 1.255ms}            # 251 km, "Light Green"
  - {ends: [Nuremberg, Leipzig], delay: 1.149ms}           # 230 km, "Dark Green"
  - {ends: [Nuremberg, Frankfurt], delay: 933us}           # 187 km, "Dark Green"
  - {ends: [Nuremberg, Munich], delay: 752us}              # 150 km, "Dark Green"
  - {ends: [Leipzig, Prague], delay: 1.002ms}              # 200 km, "Light Green"
  - {ends: [Leipzig, Dresden], delay: 503us}               # 101 km, "Dark Green"
  - {ends: [Dresden, Berlin], delay: 827us}                # 165 km, "Dark Green"
  - {ends: [London, junction-37], delay: 925us}            # 185 km, "Red"
  - [London, Dubai]                                        # "Red"
  - [London, Washington DC]                                # "Purple"
  - {ends: [London, New York], delay: 873us}               # 175 km, "Purple"
  - {ends: [London, Dublin], delay: 2.318ms}               # 464 km, "Dark Blue"
  - {ends: [London, Dublin], delay: 2.318ms}               # 464 km, "Dark Blue"
  - {ends: [London, junction-31], delay: 204us}            # 41 km, "Red"
  - {ends: [Brussels, Lille], delay: 467us}                # 93 km, "Light Blue"
  - {ends: [Brussels, Lille], delay: 467us}                # 93 km, "Red"
  - {ends: [Brussels, Luxembourg], delay: 936us}           # 187 km, "Light Blue"
  - {ends: [Brussels, Antwerp], delay: 205us}              # 41 km, "Red"
  - {ends: [Brussels, Liege], delay: 446us}                # 89 km, "Red"
  - {ends: [Stuttgart, Strasbourg], delay: 535us}          # 107 km, "Dark Blue"
  - {ends: [Stuttgart, Karlsruhe], delay: 315us}           # 63 km, "Dark Green"
  - {ends: [Stuttgart, Munich], delay: 954us}              # 191 km, "Dark Blue"
  - {ends: [Stuttgart, Munich], delay: 954us}              # 191 km, "Dark Green"
  - {ends: [Stuttgart, Zurich], delay: 821us}              # 164 km, "Dark Blue"
  - {ends: [Amsterdam, Utrecht], delay: 176us}             # 35 km, "Red"
  - {ends: [Amsterdam, Rotterdam], delay: 287us}           # 57 km, "Red"
  - {ends: [Amsterdam, Zandvort], delay: 121us}            # 24 km, "Red"
  - {ends: [Moscow, Stockholm], delay: 6.137ms}            # 1227 km, "Red"
  - {ends: [Moscow, Helsinki], delay: 4.463ms}             # 893 km, "Red"
  - {ends: [Helsinki, Stockholm], delay: 1.979ms}          # 396 km, "Red"
  - {ends: [Paris, Nancy], delay: 1.414ms}                 # 283 km, "Pink"
  - {ends: [Paris, Poltiers], delay: 1.47ms}               # 294 km, "Pink"
  - {ends: [Paris, Strasbourg], delay: 1.986ms}            # 397 km, "Light Blue"
  - {ends: [Paris, Lille], delay: 1.023ms}                 # 205 km, "Light Blue"
  - {ends: [Paris, Lyon], delay: 1.966ms}                  # 393 km, "Pink"
  - [Dubai, Slough]                                        # "Red"
  - {ends: [Frankfurt, Karlsruhe], delay: 627us}           # 125 km, "Dark Green"
  - {ends: [Frankfurt, Strasbourg], delay: 917us}          # 183 km, "Light Blue"
  - {ends: [Frankfurt, Bonn], delay: 657us}                # 131 km, "Dark Green"
  - {ends: [Frankfurt, Bonn], delay: 657us}                # 131 km, "Light Blue"
  - {ends: [Calais, Lille], delay: 463us}                  # 93 km, "Red"
  - {ends: [Calais, junction-31], delay: 551us}            # 110 km, "Red"
  - {ends: [Liege, Cologne], delay: 511us}                 # 102 km, "Red"
  - {ends: [Slough, junction-31], delay: 350us}            # 70 km, "Red"
  - {ends: [Nancy, Strasbourg], delay: 572us}              # 114 km, "Pink"
  - {ends: [Basle, Zurich], delay: 374us}                  # 75 km, "Dark Blue"
  - {ends: [Basle, Berne], delay: 349us}                   # 70 km, "Dark Blue"
  - {ends: [Berne, Lausanne], delay: 393us}                # 79 km, "Dark Blue"
  - {ends: [Lausanne, Geneva], delay: 256us}               # 51 km, "Dark Blue"
  - [junction-30, Malta]                                   # "Orange"
  - [junction-30, Tunis]                                   # "Orange"
  - {ends: [junction-30, Naples], delay: 951us}            # 190 km, "Orange"
  - {ends: [junction-30, Mazara del Vallo], delay: 951us}  # 190 km, "Orange"
  - {ends: [Budapest, Vienna], delay: 1.071ms}             # 214 km, "Light Green"
  - {ends: [Budapest, Bratislava], delay: 807us}           # 161 km, "Light Green"
  - {ends: [Budapest, Timisoara], delay: 1.282ms}          # 256 km, "Pink"
  - {ends: [Budapest, Szolnok], delay: 471us}              # 94 km, "Pink"
  - {ends: [Vienna, Brno], delay: 555us}                   # 111 km, "Light Green"
  - {ends: [Dusseldorf, Utrecht], delay: 748us}            # 150 km, "Red"
  - {ends: [Dusseldorf, Cologne], delay: 171us}            # 34 km, "Dark Green"
  - {ends: [Dusseldorf, Cologne], delay: 171us}            # 34 km, "Red"
  - {ends: [Dusseldorf, Essen], delay: 152us}              # 30 km, "Dark Green"
  - {ends: [Hamburg, Hannover], delay: 662us}              # 132 km, "Dark Green"
  - {ends: [Hamburg, Copenhagen], delay: 1.442ms}          # 288 km, "Light Blue"
  - {ends: [junction-36, Hannover], delay: 968us}          # 194 km, "Dark Green"
  - {ends: [junction-36, Copenhagen], delay: 1.211ms}      # 242 km, "Dark Green"
  - {ends: [junction-36, Berlin], delay: 759us}            # 152 km, "Dark Green"
  - {ends: [junction-37, Bruges], delay: 369us}            # 74 km, "Red"
  - {ends: [junction-37, Zandvort], delay: 777us}          # 155 km, "Red"
  - {ends: [Milan, Venice], delay: 1.224ms}                # 245 km, "Dark Blue"
  - {ends: [Milan, Venice], delay: 1.224ms}                # 245 km, "Orange"
  - {ends: [Milan, Bologna], delay: 1.003ms}               # 201 km, "Orange"
  - {ends: [Milan, Zurich], delay: 1.086ms}                # 217 km, "Dark Blue"
  - {ends: [Milan, Turin], delay: 627us}                   # 125 km, "Dark Blue"
  - {ends: [Milan, Turin], delay: 627us}                   # 125 km, "Orange"
  - {ends: [Sofia, Veliko Turnovo], delay: 963us}          # 193 km, "Red"
  - [Sofia, Edirne]                                        # "Pink"
  - {ends: [Sofia, Ruse], delay: 1.25ms}                   # 250 km, "Pink"
  - {ends: [Sofia, Plovdiv], delay: 660us}                 # 132 km, "Red"
  - {ends: [Sofia, Thessalonika], delay: 1.155ms}          # 231 km, "Pink"
  - [Edirne, Ruse]                                         # "Pink"
  - [Edirne, Istanbul]                                     # "Dark Green"
  - [Edirne, Istanbul]                                     # "Dark Green"
  - [Edirne, Thessalonika]                                 # "Orange"
  - {ends: [Bucharest, Timisoara], delay: 2.05ms}          # 410 km, "Red"
  - {ends: [Bucharest, Ruse], delay: 325us}                # 65 km, "Pink"
  - {ends: [Bucharest, junction-109], delay: 1.756ms}      # 351 km, "Pink"
  - {ends: [Bucharest, Haskovo], delay: 1.402ms}           # 280 km, "Red"
  - {ends: [Timisoara, Szeged], delay: 502us}              # 100 km, "Pink"
  - {ends: [Timisoara, Varna], delay: 3.003ms}             # 601 km, "Red"
  - {ends: [Timisoara, Haskovo], delay: 2.741ms}           # 548 km, "Red"
  - {ends: [Timisoara, Plovdiv], delay: 2.448ms}           # 490 km, "Red"
  - {ends: [Stockholm, Oslo], delay: 2.082ms}              # 416 km, "Light Blue"
  - {ends: [Stockholm, Copenhagen], delay: 2.612ms}        # 522 km, "Light Blue"
  - {ends: [Brno, Prague], delay: 931us}                   # 186 km, "Light Green"
  - {ends: [Brno, Bratislava], delay: 610us}               # 122 km, "Light Green"
  - {ends: [Brno, Krakow], delay: 1.289ms}                 # 258 km, "Light Green"
  - {ends: [Cologne, Bonn], delay: 123us}                  # 25 km, "Dark Green"
  - {ends: [Bonn, Luxembourg], delay: 713us}               # 143 km, "Light Blue"
  - {ends: [Venice, Bologna], delay: 653us}                # 131 km, "Orange"
  - {ends: [Bologna, Pescara], delay: 1.619ms}             # 324 km, "Orange"
  - {ends: [Narborne, Marseille], delay: 966us}            # 193 km, "Pink"
  - {ends: [Narborne, Bordeaux], delay: 1.696ms}           # 339 km, "Light Green"
  - {ends: [Narborne, Toulouse], delay: 671us}             # 134 km, "Pink"
  - {ends: [Narborne, Barcelona], delay: 1.056ms}          # 211 km, "Light Green"
  - {ends: [Bordeaux, Bilbao], delay: 1.285ms}             # 257 km, "Light Green"
  - {ends: [Bordeaux, Poltiers], delay: 1.034ms}           # 207 km, "Pink"
  - {ends: [Bordeaux, Toulouse], delay: 1.053ms}           # 211 km, "Pink"
  - {ends: [Copenhagen, Gotenburg], delay: 1.144ms}        # 229 km, "Light Blue"
  - {ends: [Turin, Genoa], delay: 616us}                   # 123 km, "Orange"
  - {ends: [Turin, Genoa], delay: 616us}                   # 123 km, "Dark Blue"
  - {ends: [Genoa, Nice], delay: 773us}                    # 155 km, "Dark Blue"
  - {ends: [Lyon, Marseille], delay: 1.38ms}               # 276 km, "Pink"
  - {ends: [Lyon, Marseille], delay: 1.38ms}               # 276 km, "Dark Blue"
  - {ends: [Lyon, Geneva], delay: 560us}                   # 112 km, "Dark Blue"
  - [Marseille, East Africa]                               # "Pink Off-net location"
  - {ends: [Marseille, Nice], delay: 793us}                # 159 km, "Dark Blue"
  - [Marseille, South Africa]                              # "Pink Off-net location"
  - {ends: [Bruges, Ghent], delay: 193us}                  # 39 km, "Red"
  - {ends: [Gotenburg, Oslo], delay: 1.276ms}              # 255 km, "Light Blue"
  - [Bari, Athens]                                         # "Orange Off-net location"
  - {ends: [Bari, Naples], delay: 1.103ms}                 # 221 km, "Orange"
  - {ends: [Bari, Pescara], delay: 1.325ms}                # 265 km, "Orange"
  - {ends: [Bari, Thessalonika], delay: 2.574ms}           # 515 km, "Orange"
  - {ends: [Warsaw, Krakow], delay: 1.253ms}               # 251 km, "Light Green"
  - {ends: [Szolnok, junction-109], delay: 1.013ms}        # 203 km, "Pink"
  - {ends: [Szeged, junction-109], delay: 806us}           # 161 km, "Pink"
  - {ends: [Madrid, Bilbao], delay: 1.615ms}               # 323 km, "Light Green"
  - {ends: [Madrid, Seville], delay: 1.957ms}              # 391 km, "Light Green"
  - {ends: [Varna, Veliko Turnovo], delay: 931us}          # 186 km, "Red"
  - [Washington DC, New York]                              # "Purple"
  - {ends: [Naples, Rome], delay: 944us}                   # 189 km, "Orange"
  - {ends: [Mazara del Vallo, Cagliari], delay: 1.731ms}   # 346 km, "Orange"
  - {ends: [Valencia, junction-94], delay: 1.84ms}         # 368 km, "Light Green"
  - {ends: [Valencia, Barcelona], delay: 1.513ms}          # 303 km, "Light Green"
  - {ends: [Seville, junction-94], delay: 916us}           # 183 km, "Light Green"
  - {ends: [Cagliari, Olbia], delay: 965us}                # 193 km, "Orange"
  - {ends: [Olbia, Rome], delay: 1.362ms}                  # 272 km, "Orange"
  - {ends: [junction-94, Gibraltar], delay: 1.062ms}       # 212 km, "Light Green"
  - {ends: [Essen, Dortmund], delay: 155us}                # 31 km, "Dark Green"
  - {ends: [Rotterdam, Antwerp], delay: 393us}             # 79 km, "Red"
  - {ends: [Antwerp, Ghent], delay: 261us}                 # 52 km, "Red"
  - [s, Frankfurt]
  - [r1, Varna]
  - [r2, Leipzig]
  - [r3, Hamburg]
  - [r4, Helsinki]
  - [r5, Szeged]
  - [r6, Bari]
  - [r7, Szolnok]
  - [r8, Cagliari]
  - [r9, Turin]
  - [r10, Strasbourg]
  - [r11, Stuttgart]
  - [r12, Ruse]
